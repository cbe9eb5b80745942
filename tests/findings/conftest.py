from tests.report.conftest import shop, store  # noqa: F401
