"""Published simulation studies, run again with sapflow. All data are simulated."""
