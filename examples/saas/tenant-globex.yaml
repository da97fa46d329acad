# A tenant may build on the platform's roles.
apiVersion: grantline.io/v1
kind: AccessRole
metadata: {name: accountant, namespace: tenant-globex}
spec:
  includes: [platform/viewer]
  rules:
    - {objects: [/invoices/*], actions: [GET]}
---
apiVersion: grantline.io/v1
kind: AccessBinding
metadata: {name: accountants, namespace: tenant-globex}
spec:
  subjects:
    - {kind: User, name: gus@globex.example}
  roles: [accountant]
