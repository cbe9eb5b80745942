# A Databricks bundle that runs discover for each store, on last month's order lines, on serverless compute.
# Copy it to the root of the checkout, set the variables, and run: databricks bundle deploy
bundle:
  name: maxent-itemsets

variables:
  order_lines:
    default: main.sales.order_lines
  results:
    default: main.sales.itemsets
  reports:
    description: A folder in a Volume, since serverless compute can keep files nowhere else
    default: /Volumes/main/sales/reports/itemsets
  notify:
    description: The addresses to tell when the job fails or times out, as in [data@example.com]
    type: complex
    default: []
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
      name: Discover what goes together
      schedule:
        quartz_cron_expression: 0 0 3 1 * ?
        timezone_id: UTC
      max_concurrent_runs: 1
      # For all tasks and their retries together.
      timeout_seconds: 21600
      # For Slack, Teams or PagerDuty, add webhook_notifications.
      email_notifications:
        on_failure: ${var.notify}
      parameters:
        # The month before this day's is mined. Set it to run an earlier month again.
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
        - task_key: finished_month
          notebook_task:
            notebook_path: ./conf/finished_month.py
        - task_key: discover
          depends_on:
            - task_key: finished_month
          environment_key: default
          max_retries: 2
          python_wheel_task:
            package_name: maxent_itemsets
            entry_point: maxent-itemsets-task
            parameters:
              - discover
              - --input-table=${var.order_lines}
              - >-
                --where=order_date >= '{{tasks.finished_month.values.month}}-01'
                and order_date < '{{tasks.finished_month.values.next_month}}-01'
              - --basket-cols=order_id
              - --item-col=product
              - --customer-col=customer_id
              - --for-each=store
              - --allow-empty
              - --output-table=${var.results}
              - --run-id={{tasks.finished_month.values.month}}
              - --report=${var.reports}/{{tasks.finished_month.values.month}}.html
              - --scratch=${var.scratch}
