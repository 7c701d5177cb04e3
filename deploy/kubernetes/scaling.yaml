# Needs KEDA, and a Prometheus that scrapes the coordinators.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: clearing-worker
spec:
  scaleTargetRef:
    name: clearing-worker
  minReplicaCount: 1
  maxReplicaCount: 20
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: 300
  triggers:
    - type: prometheus
      metricType: AverageValue
      metadata:
        serverAddress: http://prometheus.monitoring.svc:9090 # yours
        # Running jobs count, or busy workers with an empty queue would be scaled away.
        query: max(clearing_queue_depth{job="clearing"} + clearing_jobs_running{job="clearing"})
        threshold: "1" # a worker for each job
        ignoreNullValues: "false" # with no reading, keep the workers that there are
