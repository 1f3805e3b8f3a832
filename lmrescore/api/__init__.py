"""The Python API. `lmrescore.__all__` names what users may rely on."""
