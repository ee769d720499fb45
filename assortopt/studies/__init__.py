"""The paper's experiments: the grid on a log, the synthetic study and the stand-in log."""
