# A tenant is a namespace and a binding.
apiVersion: grantline.io/v1
kind: AccessBinding
metadata: {name: editors, namespace: tenant-acme}
spec:
  subjects:
    - {kind: User, name: ann@acme.example}
    - {kind: User, name: mallory@example.com}
  roles: [platform/editor]
