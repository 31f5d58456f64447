"""Name a bearing's defect from one recording, by envelope analysis. Arrays in, evidence out: no files, no training."""
