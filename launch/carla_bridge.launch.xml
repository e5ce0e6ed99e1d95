<!-- CARLA's ros-bridge, the car and this package's nodes, all at once. See docs/carla.md. -->
<launch>
  <arg name="carla_host" default="localhost" description="The server"/>
  <arg name="carla_port" default="2000" description="Its port"/>
  <arg name="carla_timeout" default="60" description="Seconds that it may take to load the town"/>
  <arg name="town" default="Town01" description="The town to load; another needs its own spawn_point"/>
  <arg name="objects" default="$(find-pkg-share drive_by_vision)/config/carla_objects.json" description="The car and camera to spawn"/>
  <arg name="spawn_point" default="127.4,-195.4,2,0,0,180" description="x,y,z,roll,pitch,yaw in metres and degrees"/>
  <arg name="role" default="ego_vehicle" description="The vehicle's id in the objects file"/>

  <include file="$(find-pkg-share drive_by_vision)/launch/carla.launch.xml"/>

  <node pkg="carla_ros_bridge" exec="bridge" name="carla_ros_bridge" output="screen">
    <param name="host" value="$(var carla_host)" type="str"/>
    <param name="port" value="$(var carla_port)"/>
    <param name="timeout" value="$(var carla_timeout)"/>
    <param name="town" value="$(var town)" type="str"/>
    <param name="ego_vehicle_role_name" value="$(var role)" type="str"/>
    <param name="synchronous_mode" value="true"/>
    <param name="fixed_delta_seconds" value="0.05"/>
    <!-- No commands are sent while teaching, and each tick would wait 1 s for one. -->
    <param name="synchronous_mode_wait_for_vehicle_control_command" value="$(var dbv_in_lockstep)"/>
  </node>

  <!-- It waits for the bridge's service, which appears once the town is loaded. -->
  <node pkg="carla_spawn_objects" exec="carla_spawn_objects" name="carla_spawn_objects" output="screen">
    <param name="objects_definition_file" value="$(var objects)" type="str"/>
    <param name="spawn_point_$(var role)" value="$(var spawn_point)" type="str"/>
  </node>
</launch>
