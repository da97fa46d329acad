# Written once, and bound by every tenant in its own domain.
apiVersion: grantline.io/v1
kind: AccessPermission
metadata: {name: export, namespace: platform}
spec:
  label: data:export
  suspendOnBan: true
---
apiVersion: grantline.io/v1
kind: AccessRole
metadata: {name: viewer, namespace: platform}
spec:
  exportTo: [tenant-*]
  rules:
    - {objects: [/projects, /projects/*], actions: [GET]}
---
apiVersion: grantline.io/v1
kind: AccessRole
metadata: {name: editor, namespace: platform}
spec:
  exportTo: [tenant-*]
  level: 100
  includes: [viewer]
  permissions: [export]
  rules:
    - {objects: [/projects, /projects/*], actions: [POST, PUT]}
---
# Not exported, so no tenant can bind it.
apiVersion: grantline.io/v1
kind: AccessRole
metadata: {name: support, namespace: platform}
spec:
  level: 500
  includes: [viewer]
  rules:
    - {objects: [/audit/*], actions: [GET]}
