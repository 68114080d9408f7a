# Rules for Prometheus. Every server reports the same gauges, hence the max.
groups:
  - name: warmcone
    rules:
      - alert: WarmconeLoopFailing
        expr: max(warmcone_problems{health="failing"}) > 0
        for: 30s
        annotations:
          summary: A loop's last tick had no answer.
      - alert: WarmconeLoopRelaxed
        expr: max(warmcone_problems{health="relaxed"}) > 0
        for: 5m
        annotations:
          summary: A loop has been violating its soft constraints for five minutes.
      - alert: WarmconeLoopSilent
        expr: max(warmcone_problems{health="silent"}) > 0
        for: 1m
        annotations:
          summary: A loop has stopped ticking.
      - alert: WarmconeTicksSlow
        expr: histogram_quantile(0.99, sum by (le) (rate(warmcone_tick_seconds_bucket[5m]))) > 0.03
        for: 5m
        annotations:
          summary: One tick in a hundred takes over 30 ms.
      - alert: WarmconeTicksCold
        expr: sum(rate(warmcone_fallbacks_total[10m])) / sum(rate(warmcone_solves_total[10m])) > 0.1
        for: 10m
        annotations:
          summary: Over a tenth of the ticks fall back to a cold solve.
      - alert: WarmconeJobsWaiting
        expr: max(warmcone_jobs_queued) > 50
        for: 10m
        annotations:
          summary: The workers do not keep up.
      - alert: WarmconeTicksLost
        expr: sum(increase(warmcone_lost_ticks_total[10m])) > 0
        annotations:
          summary: Redis has lost ticks that were answered.
      - alert: WarmconeRedisAway
        expr: min(warmcone_redis_up) == 0
        for: 30s
        annotations:
          summary: A server cannot reach Redis.
