"""Quantities per unit volume, which add up over the species."""

from pdlandau.analysis.quantity import FromHistory

MASS = FromHistory("u m⁻³", lambda records: records.summed(records["mass"]))
ENTROPY = FromHistory("m⁻³", lambda records: records.summed(records["entropy"]))
DISSIPATION = FromHistory("m⁻³ s⁻¹", lambda records: records.summed(records["dissipation"]))
