apiVersion: apps/v1
kind: Deployment
metadata:
  name: clearing-coordinator
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: clearing, app.kubernetes.io/component: coordinator}
  template:
    metadata:
      labels: {app.kubernetes.io/name: clearing, app.kubernetes.io/component: coordinator}
    spec:
      terminationGracePeriodSeconds: 10
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: clearing, app.kubernetes.io/component: coordinator}
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set variables named CLEARING_*
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coordinator
          image: clearing
          args: [coordinator]
          envFrom:
            - configMapRef: {name: clearing-settings}
          env:
            - name: CLEARING_REDIS_URL
              valueFrom:
                secretKeyRef: {name: clearing, key: redis-url}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          ports:
            - {name: metrics, containerPort: 9464}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 2Gi}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe: # passes while Redis is away, since a restart would not help
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 8
---
apiVersion: v1
kind: Service
metadata:
  name: clearing-coordinator
  labels: {app.kubernetes.io/name: clearing, app.kubernetes.io/component: coordinator}
spec:
  clusterIP: None # its name resolves to every coordinator, for Prometheus
  publishNotReadyAddresses: true # one that has lost Redis must still be scraped, to say so
  selector: {app.kubernetes.io/name: clearing, app.kubernetes.io/component: coordinator}
  ports:
    - {name: metrics, port: 9464, targetPort: metrics}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: clearing-coordinator
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: clearing, app.kubernetes.io/component: coordinator}
