# The operator, from your copy of this repository.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: grantline
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/grantline.git
    targetRevision: main
    path: helm/grantline
    helm:
      valuesObject:
        image:
          repository: your-registry/grantline
        replicas: 2
        store:
          url: arangodb://arangodb.databases:8529/shop
          credentials:
            existingSecret: grantline-arangodb
        serve:
          tokens:
            # Argo CD cannot look the chart's own Secret up, and would make new tokens at each rendering.
            existingSecret: grantline-tokens
  destination:
    name: in-cluster
    namespace: grantline-system
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [CreateNamespace=true, ServerSideApply=true]
---
# One team's access rules.
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: shop-access
  namespace: argocd
spec:
  project: default
  source:
    repoURL: https://git.example.com/platform/grantline.git
    targetRevision: main
    path: examples/shop
  destination:
    name: in-cluster
    namespace: shop
  syncPolicy:
    # Without prune, a binding deleted from Git goes on granting.
    automated: {prune: true, selfHeal: true}
    # Argo CD would otherwise prune first, and a renamed ban would lapse if the apply then failed.
    syncOptions: [CreateNamespace=true, ServerSideApply=true, PruneLast=true]
    # The first sync may come before the operator's CRDs.
    retry:
      limit: 10
