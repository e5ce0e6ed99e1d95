"""ROS 1 and ROS 2 bags, without ROS. Their libraries are imported only once a bag is opened."""
