<!-- The recorder, and a controller that only a person commands. -->
<launch>
  <arg name="map" default="" description="The map to build; it must not exist yet"/>
  <arg name="config" default="" description="A parameter file for the car and camera"/>
  <arg name="recording" default="" description="A new bag folder or .mcap file; else a dated folder beside the map"/>
  <arg name="wait_for_record" default="" description="true stands until Record is pressed on the dashboard"/>
  <arg name="command_topic" default="" description="What the person commands, where the car has its own teleoperation"/>
  <arg name="namespace" default="" description="Keeps a second car apart"/>
  <arg name="image_topic" default="camera/image_raw" description="Raw images; compressed ones are below it"/>
  <arg name="info_topic" default="camera/camera_info" description="CameraInfo"/>
  <arg name="use_sim_time" default="false" description="true where images are stamped by /clock"/>

  <!-- On SIGTERM, ros2 launch leaves its nodes running. With this they end when it does. -->
  <set_env name="DBV_LAUNCHER_PID" value="parent"/>
  <!-- Seconds that ros2 launch waits for the map. Should it give up, the build still goes on. -->
  <let name="sigterm_timeout" value="3600"/>

  <node unless="$(var dbv_is_car false)" pkg="drive_by_vision" exec="dbv_recorder" name="recorder" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="map" value="$(var map)" type="str"/>
    <param name="teleop.recording" value="$(var recording)" type="str"/>
    <param name="teleop.wait_for_record" value="$(var wait_for_record)" type="str"/>
    <param name="ros.odom" value="$(var odom '')" type="str"/>
    <param name="recording.command_topic" value="$(var command_topic)" type="str"/>
    <param name="link.side" value="$(var side both)" type="str"/>
    <param name="ros.lockstep" value="false"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="camera/image_raw" to="$(var image_topic)"/>
    <remap from="camera/camera_info" to="$(var info_topic)"/>
    <remap from="odom" to="$(var odom_topic odom)"/>
    <remap from="imu" to="$(var imu_topic imu)"/>
  </node>

  <node unless="$(var dbv_is_car false)" pkg="drive_by_vision" exec="dbv_controller" name="controller" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="teleop.teaching" value="true"/>
    <param name="ros.engage" value="false"/>
    <param name="link.side" value="$(var side both)" type="str"/>
    <param name="ros.lockstep" value="false"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
