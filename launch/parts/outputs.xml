<!-- cmd_vel for a car that has a driver already, and tf. -->
<launch>
  <arg name="outputs" default="true" description="false leaves out drive, cmd_vel_unstamped and tf"/>
  <arg name="drive_topic" default="drive" description="AckermannDriveStamped, where ackermann_msgs exists"/>
  <arg name="twist_topic" default="cmd_vel_unstamped" description="Plain Twist"/>
  <arg name="tf" default="" description="false publishes no transform"/>
  <arg name="map" default="" description="The map file"/>
  <arg name="config" default="" description="A parameter file for the car and camera"/>
  <arg name="namespace" default="" description="Keeps a second car apart"/>
  <arg name="use_sim_time" default="false" description="true where images are stamped by /clock"/>

  <group unless="$(var dbv_is_laptop false)">
    <node if="$(var outputs)" pkg="drive_by_vision" exec="dbv_outputs" name="outputs" namespace="$(var namespace)" output="screen">
      <param name="config" value="$(var config)" type="str"/>
      <param name="map" value="$(var map)" type="str"/>
      <param name="pilot" value="$(var pilot '')" type="str"/>
      <param name="pilot_model" value="$(var pilot_model '')" type="str"/>
      <param name="teleop.teaching" value="$(var dbv_teaching false)"/>
      <param name="ros.tf" value="$(var tf)" type="str"/>
      <param name="link.side" value="$(var side both)" type="str"/>
      <param name="ros.lockstep" value="false"/>
      <param name="use_sim_time" value="$(var use_sim_time)"/>
      <remap from="camera/camera_info" to="$(var info_topic camera/camera_info)"/>
      <remap from="drive" to="$(var drive_topic)"/>
      <remap from="cmd_vel_unstamped" to="$(var twist_topic)"/>
    </node>
  </group>
</launch>
