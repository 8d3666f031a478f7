apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hotberth
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: hotberth
