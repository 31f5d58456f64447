simulate: {case_study: true, laboratory_noise: 0.0}
