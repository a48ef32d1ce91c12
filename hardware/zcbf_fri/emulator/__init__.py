"""A cabinet for tests and rehearsals: the MuJoCo arm behind the real packets."""
