<!-- A recording plays through the nodes on simulated time. Nothing here opens a serial port. -->
<launch>
  <arg name="bag" default="" description="A bag, or any other recorded drive"/>
  <arg name="player" default="true" description="false where `ros2 bag play` gives the images and /clock"/>
  <arg name="rate" default="" description="Playing speed; 0 is as fast as the nodes answer"/>
  <arg name="loop" default="" description="true starts again at the end"/>
  <arg name="bag_image_topic" default="" description="The camera, where the bag has several"/>
  <arg name="bag_command_topic" default="" description="The commands, where it has several; or none"/>
  <arg name="bag_odom_topic" default="" description="The odometry, where it has several; or none"/>
  <arg name="bag_fix_topic" default="" description="The GPS fixes, where it has several; or none"/>

  <!-- The recorded car obeyed the commands of its day, and not those that are computed now. -->
  <set_remap from="localizer:cmd_vel" to="recorded/cmd_vel"/>
  <set_remap from="localizer:control/status" to="recorded/control/status"/>

  <include file="$(dirname)/parts/pipeline.xml">
    <arg name="lockstep" value="false"/>
    <arg name="odometry" value="false"/>
    <arg name="use_sim_time" value="true"/>
  </include>

  <node if="$(var player)" pkg="drive_by_vision" exec="dbv_player" name="player" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="map" value="$(var map)" type="str"/>
    <param name="ros.replay_file" value="$(var bag)" type="str"/>
    <param name="ros.replay_rate" value="$(var rate)" type="str"/>
    <param name="ros.replay_loop" value="$(var loop)" type="str"/>
    <param name="recording.image_topic" value="$(var bag_image_topic)" type="str"/>
    <param name="recording.command_topic" value="$(var bag_command_topic)" type="str"/>
    <param name="recording.odom_topic" value="$(var bag_odom_topic)" type="str"/>
    <param name="recording.fix_topic" value="$(var bag_fix_topic)" type="str"/>
    <param name="ros.lockstep" value="false"/>
    <param name="use_sim_time" value="true"/>
    <remap from="camera/image_raw" to="$(var image_topic)"/>
    <remap from="camera/camera_info" to="$(var info_topic)"/>
  </node>
</launch>
