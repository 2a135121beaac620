"""The service, in a folder for each role. The modules here are what all the roles share."""
