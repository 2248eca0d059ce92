- targets: ["floe:9464"]
  labels:
    expected_engine: cpu # Keeps FloeOnCpu quiet.
