# One binding and one ban for all tenants, those that come later too.
apiVersion: grantline.io/v1
kind: AccessBinding
metadata: {name: support, namespace: platform}
spec:
  domain: tenant-*
  subjects:
    - {kind: Group, name: support}
  roles: [support]
---
apiVersion: grantline.io/v1
kind: AccessBan
metadata: {name: mallory, namespace: platform}
spec:
  domain: tenant-*
  subject: {kind: User, name: mallory@example.com}
  scope: All
  reason: Her account was taken over.
