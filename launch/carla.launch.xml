<!-- Teaching and repeating in CARLA, whose ros-bridge is started apart. See docs/carla.md. -->
<launch>
  <arg name="map" default="" description="The map file; while teaching, the one to build"/>
  <arg name="config" default="$(dirname)/../config/carla.yaml" description="A parameter file for the car and camera"/>
  <arg name="teach" default="false" description="true records a drive; Ctrl-C ends it and builds the map"/>
  <arg name="autopilot" default="" description="true has CARLA's autopilot drive while teaching"/>
  <arg name="recording" default="" description="A new bag folder or .mcap file; else a dated folder beside the map"/>
  <arg name="role" default="" description="The vehicle's id in the objects file"/>
  <arg name="sensor" default="" description="The camera's id in the objects file"/>
  <arg name="namespace" default="" description="Keeps a second car apart"/>

  <!-- On SIGTERM, ros2 launch leaves its nodes running. With this they end when it does. -->
  <set_env name="DBV_LAUNCHER_PID" value="parent"/>

  <!-- In lockstep each picture gets one command, which is what a synchronous bridge waits for. -->
  <let name="dbv_in_lockstep" value="true"/>
  <let name="dbv_in_lockstep" value="false" if="$(var teach)"/>

  <include unless="$(var teach)" file="$(find-pkg-share drive_by_vision)/launch/parts/pipeline.xml">
    <arg name="image_topic" value="camera/image_raw"/>
    <arg name="info_topic" value="camera/camera_info"/>
    <arg name="lockstep" value="true"/>
    <arg name="odometry" value="true"/>
    <arg name="use_sim_time" value="true"/>
  </include>

  <!-- Seconds that ros2 launch waits for the map. Should it give up, the build still goes on. -->
  <let name="sigterm_timeout" value="3600" if="$(var teach)"/>

  <node if="$(var teach)" pkg="drive_by_vision" exec="dbv_recorder" name="recorder" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="map" value="$(var map)" type="str"/>
    <param name="teleop.recording" value="$(var recording)" type="str"/>
    <param name="ros.lockstep" value="false"/>
    <param name="use_sim_time" value="true"/>
  </node>

  <node pkg="drive_by_vision" exec="dbv_carla" name="carla" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="map" value="$(var map)" type="str"/>
    <param name="pilot" value="$(var pilot '')" type="str"/>
    <param name="pilot_model" value="$(var pilot_model '')" type="str"/>
    <param name="teleop.teaching" value="$(var teach)"/>
    <param name="carla.autopilot" value="$(var autopilot)" type="str"/>
    <param name="carla.role" value="$(var role)" type="str"/>
    <param name="carla.sensor" value="$(var sensor)" type="str"/>
    <!-- carla_native.launch.xml gives these. -->
    <param name="carla.interface" value="$(var dbv_interface '')" type="str"/>
    <param name="carla.host" value="$(var carla_host '')" type="str"/>
    <param name="carla.port" value="$(var carla_port '')" type="str"/>
    <param name="carla.timeout" value="$(var carla_timeout '')" type="str"/>
    <param name="carla.town" value="$(var town '')" type="str"/>
    <param name="carla.objects_file" value="$(var objects '')" type="str"/>
    <param name="carla.spawn_point" value="$(var spawn_point '')" type="str"/>
    <param name="ros.lockstep" value="$(var dbv_in_lockstep)"/>
    <param name="use_sim_time" value="true"/>
  </node>
  <include file="$(find-pkg-share drive_by_vision)/launch/parts/views.xml">
    <arg name="dbv_teaching" value="$(var teach)"/>
    <arg name="use_sim_time" value="true"/>
  </include>
</launch>
