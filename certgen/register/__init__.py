"""The register of issued certificates: numbers, records, history and signatures."""

FILE = "register.sqlite"
