"""The design platform: metrics, decision rules, and which threats they catch (section 3.2)."""
