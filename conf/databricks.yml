# A Databricks bundle that mines yesterday's order lines each night, on serverless compute.
# Copy it to the root of the checkout, set the variables, and run: databricks bundle deploy
bundle:
  name: maxent-itemsets

variables:
  order_lines:
    default: main.sales.order_lines
  results:
    default: main.sales.itemsets
  scratch:
    description: A schema or a Volume path, since serverless compute may refuse to cache
    default: main.scratch

artifacts:
  wheel:
    type: whl
    path: .
    build: python -m pip wheel --no-deps --wheel-dir dist .
    # Serverless compute caches environments, and may not install a rebuilt wheel of the same version again.
    dynamic_version: true

resources:
  jobs:
    mine_itemsets:
      name: Mine surprising itemsets
      schedule:
        quartz_cron_expression: 0 0 3 * * ?
        timezone_id: UTC
      max_concurrent_runs: 1
      parameters:
        # The day before this one is mined. Set it to run an earlier day again.
        - name: today
          default: "{{job.trigger.time.iso_date}}"
      environments:
        - environment_key: default
          spec:
            environment_version: "4"
            # No [spark] extra: installing pyspark ends a serverless session.
            dependencies: [./dist/*.whl]
      tasks:
        # References such as {{job.trigger.time.iso_date}} allow no arithmetic.
        - task_key: finished_day
          notebook_task:
            notebook_path: ./conf/finished_day.py
        - task_key: mine
          depends_on:
            - task_key: finished_day
          environment_key: default
          max_retries: 2
          python_wheel_task:
            package_name: maxent_itemsets
            entry_point: maxent-itemsets-task
            parameters:
              - mine
              - --input-table=${var.order_lines}
              - --where=order_date = '{{tasks.finished_day.values.day}}'
              - --basket-cols=order_id
              - --item-col=product
              - --output-table=${var.results}
              - --run-id={{tasks.finished_day.values.day}}
              - --scratch=${var.scratch}
              - --json
