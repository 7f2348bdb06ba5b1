"""The main job: from tables of peaks and sites to validated design floods."""
