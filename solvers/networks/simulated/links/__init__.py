"""Flows over links by simulation, with any arrivals, and sizes that packets keep from link to link."""
