"""One outbreak in a closed population, of which only the detections are seen."""
