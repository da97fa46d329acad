"""`grantline serve`: an Authorizer behind HTTP. It only reads the store."""
