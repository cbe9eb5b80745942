import threading

import pytest

LOOPBACK = "127.0.0.1"


class Store:
    """moto's S3 server. `before` sees each request first, and can answer it with a status."""

    def __init__(self):
        from moto.server import DomainDispatcherApplication, create_backend_app

        self.before, self._moto = None, DomainDispatcherApplication(create_backend_app)

    def __call__(self, request, respond):
        if status := self.before and self.before(request):
            respond(status, [("Content-Length", "0")])
            return []
        return self._moto(request, respond)


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    """Asked for before any client or Spark worker is made, so that none looks for another server or for credentials."""
    from werkzeug.serving import make_server

    store, nothing = Store(), str(tmp_path_factory.mktemp("aws") / "absent")
    server = make_server(LOOPBACK, 0, store, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{server.server_port}",
        "AWS_ENDPOINT_URL_S3": f"http://{LOOPBACK}:{server.server_port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_REGION": "us-east-1",
        "AWS_ALLOW_HTTP": "true",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": nothing,
        "AWS_SHARED_CREDENTIALS_FILE": nothing,
    }
    with pytest.MonkeyPatch.context() as environment:
        for name, value in settings.items():
            environment.setenv(name, value)
        import boto3

        boto3.client("s3").create_bucket(Bucket="box")
        yield store
    server.shutdown()
