apiVersion: apps/v1
kind: Deployment
metadata:
  name: sojourn
spec:
  # The autoscaler sets the number of replicas.
  selector:
    matchLabels: {app: sojourn}
  template:
    metadata:
      labels: {app: sojourn}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      # Long enough for a sweep at its time limit to finish.
      terminationGracePeriodSeconds: 320
      automountServiceAccountToken: false
      # The links would arrive as SOJOURN_* variables, beside the settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: sojourn
          image: sojourn:0.1.0
          ports:
            - {name: http, containerPort: 8000}
          env:
            - {name: SOJOURN_REDIS_URL, value: "redis://sojourn-redis:6379/0"}
            # The two workers, the relief worker and the HTTP process stay under the memory limit together,
            # so a large solve fails alone.
            - {name: SOJOURN_WORKERS, value: "2"}
            - {name: SOJOURN_WORKER_MEMORY_BYTES, value: "2147483648"}
            - name: SOJOURN_API_KEYS
              valueFrom:
                secretKeyRef: {name: sojourn, key: api-keys, optional: true}
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 7Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # The Service needs a moment to stop sending requests here.
            preStop:
              exec: {command: [sleep, "5"]}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
---
apiVersion: v1
kind: Service
metadata:
  name: sojourn
spec:
  selector: {app: sojourn}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sojourn
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: sojourn}
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: sojourn
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: sojourn}
