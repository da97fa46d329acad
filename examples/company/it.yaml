# Shared roles. Each team that binds one gets it cut down to that team's objects.
apiVersion: grantline.io/v1
kind: AccessRole
metadata: {name: reader, namespace: it}
spec:
  exportTo: [billing, people]
  rules:
    - {objects: ["*"], actions: [GET]}
---
apiVersion: grantline.io/v1
kind: AccessRole
metadata: {name: editor, namespace: it}
spec:
  exportTo: [billing, people]
  includes: [reader]
  rules:
    - {objects: ["*"], actions: [POST, PUT]}
---
apiVersion: grantline.io/v1
kind: AccessBinding
metadata: {name: auditors, namespace: it}
spec:
  subjects:
    - {kind: Group, name: 'CN=Auditors,OU=Groups,DC=corp'}
  roles: [reader]
---
apiVersion: grantline.io/v1
kind: AccessPolicy
metadata: {name: news, namespace: it}
spec:
  rules:
    - {objects: [/news/*], actions: [GET]}
---
apiVersion: grantline.io/v1
kind: AccessBinding
metadata: {name: everybody, namespace: it}
spec:
  subjects:
    - {kind: Authenticated}
  policies: [news]
---
apiVersion: grantline.io/v1
kind: AccessBan
metadata: {name: mal, namespace: it}
spec:
  subject: {kind: User, name: 'CORP\mal'}
  scope: All
  reason: Has left, and is still in some of the directory's groups.
