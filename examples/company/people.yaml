apiVersion: grantline.io/v1
kind: AccessBinding
metadata: {name: recruiters, namespace: people}
spec:
  subjects:
    - {kind: User, name: 'CORP\rita'}
  roles: [it/reader]
