apiVersion: v1
kind: Service
metadata:
  name: hotberth
spec:
  selector:
    app.kubernetes.io/name: hotberth
  ports:
    - name: http
      port: 80
      targetPort: http
---
# Whoever reaches this with the token can run code, so keep it inside the cluster.
apiVersion: v1
kind: Service
metadata:
  name: hotberth-admin
spec:
  clusterIP: None
  # A host that is not ready is the one whose status and logs you need.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: hotberth
  ports:
    - name: admin
      port: 8081
      targetPort: admin
