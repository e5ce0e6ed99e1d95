"""What `dbv calibrate` measures with. The questions it asks are in `cli`."""
