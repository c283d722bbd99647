"""Short scripts on the public interface. Each writes a file in results/; run one with python -m experiments.NAME."""
