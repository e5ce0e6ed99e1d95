<!-- Teaching and repeating on a CARLA server that runs its native ROS 2 interface. See docs/carla.md. -->
<launch>
  <arg name="carla_host" default="" description="The server; else localhost"/>
  <arg name="carla_port" default="" description="Its port; else 2000"/>
  <arg name="carla_timeout" default="" description="Seconds that it may take to load the town"/>
  <arg name="town" default="" description="The town to load; else Town01"/>
  <arg name="objects" default="" description="The car and camera to spawn; else config/carla_objects.json"/>
  <arg name="spawn_point" default="" description="x,y,z,roll,pitch,yaw in metres and degrees; else the town's first"/>

  <let name="dbv_interface" value="native"/>
  <include file="$(find-pkg-share drive_by_vision)/launch/carla.launch.xml"/>
</launch>
