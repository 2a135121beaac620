"""Unlimited chains whose blocks repeat: QBD, M/G/1-type and G/M/1-type. Start reading at `chain`."""
