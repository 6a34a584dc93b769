"""Made-up surveys with a known truth, to count wrong results under a green report.

A `case` is a tool with a user's choice, on a `survey`: one of the `layouts` of samples on one of
the `fields`. It is run through Processing by `running`. `judging` calls its result good or bad from
the truth alone, beside a `plain` method's. The `tally` then sets that against the run's doubts.
"""
