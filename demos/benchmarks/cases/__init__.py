"""The problems of applications.py, each solved by meshfree and by NGSolve."""
