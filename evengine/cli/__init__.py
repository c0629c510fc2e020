"""The command line. Nothing outside this package prints or reads the state of a Hydra job."""
