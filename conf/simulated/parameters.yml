simulate: {turbines: 6, days: 540, seed: 0, oil: true}
