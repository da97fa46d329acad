# The code asks for this by name, so it needs no object and no action.
apiVersion: grantline.io/v1
kind: AccessPermission
metadata: {name: close-month, namespace: billing}
spec:
  label: billing.close-month
---
apiVersion: grantline.io/v1
kind: AccessBinding
metadata: {name: accountants, namespace: billing}
spec:
  subjects:
    - {kind: Group, name: 'CN=Accountants,OU=Groups,DC=corp'}
  roles: [it/editor]
  permissions: [close-month]
