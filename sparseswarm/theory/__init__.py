"""The paper's measures, propositions and bounds."""
