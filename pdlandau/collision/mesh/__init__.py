"""What the meshes of the score and of the pair sum share: B-splines and spatial order."""
