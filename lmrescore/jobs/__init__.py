"""Long jobs: workers here or on a cluster, progress, and work that outlasts a killed run."""
