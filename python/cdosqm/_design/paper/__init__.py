"""The paper's design method (sections 4 and 5), and counterparts of its figures and tables."""
