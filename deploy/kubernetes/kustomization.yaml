# kubectl apply -k deploy/kubernetes, once the secret `clearing` exists: see docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: clearing
resources:
  - coordinator.yaml
  - worker.yaml
  - scaling.yaml
images:
  - name: clearing
    newName: registry.example.org/clearing # where you pushed it
    newTag: "0.1.0"
configMapGenerator: # its name holds a hash, so a change restarts the pods
  - name: clearing-settings
    envs: [settings.env]
