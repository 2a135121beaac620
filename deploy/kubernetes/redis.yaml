# The cache is disposable, so one Redis without a disk is enough.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sojourn-redis
spec:
  replicas: 1
  selector:
    matchLabels: {app: sojourn-redis}
  template:
    metadata:
      labels: {app: sojourn-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.4-alpine
          args: [--save, "", --maxmemory, 256mb, --maxmemory-policy, allkeys-lru]
          ports:
            - {name: redis, containerPort: 6379}
          resources:
            requests: {cpu: 100m, memory: 320Mi}
            limits: {cpu: 500m, memory: 384Mi}
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            exec: {command: [redis-cli, ping]}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
---
apiVersion: v1
kind: Service
metadata:
  name: sojourn-redis
spec:
  selector: {app: sojourn-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
# Whoever can write to the cache can change answers, so only the service may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sojourn-redis
spec:
  podSelector:
    matchLabels: {app: sojourn-redis}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: sojourn}
      ports:
        - {port: 6379}
