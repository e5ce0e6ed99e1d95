<!-- A real car repeats a taught route. It stands until the `engage` service is called. -->
<launch>
  <arg name="camera" default="true" description="false where another driver publishes the images"/>
  <arg name="device" default="" description="A V4L2 device, a stream URL or a file"/>
  <arg name="servo" default="true" description="false where another driver takes cmd_vel"/>
  <arg name="port" default="" description="The serial port of the servo board"/>

  <include file="$(dirname)/parts/pipeline.xml">
    <arg name="lockstep" value="false"/>
    <arg name="odometry" value="false"/>
  </include>

  <node if="$(var camera)" pkg="drive_by_vision" exec="dbv_camera" name="camera" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="source.device" value="$(var device)" type="str"/>
    <param name="ros.lockstep" value="false"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="camera/image_raw" to="$(var image_topic)"/>
    <remap from="camera/camera_info" to="$(var info_topic)"/>
  </node>

  <node if="$(var servo)" pkg="drive_by_vision" exec="dbv_servo" name="servo" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="map" value="$(var map)" type="str"/>
    <param name="servo.port" value="$(var port)" type="str"/>
    <param name="ros.lockstep" value="false"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
