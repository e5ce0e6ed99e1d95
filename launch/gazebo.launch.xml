<!-- Teaching and repeating in Gazebo, through ros_gz_bridge. See docs/gazebo.md. -->
<launch>
  <arg name="config" default="$(find-pkg-share drive_by_vision)/config/gazebo.yaml" description="A parameter file for the car and camera"/>
  <arg name="teach" default="false" description="true records a drive; Ctrl-C ends it and builds the map"/>
  <arg name="gazebo" default="true" description="false where Gazebo is started apart"/>
  <arg name="world" default="$(find-pkg-share drive_by_vision)/config/gazebo/world.sdf" description="An SDF world with the car in it"/>
  <arg name="headless" default="false" description="true opens no window"/>
  <arg name="bridge" default="true" description="false where ros_gz_bridge is started apart"/>
  <arg name="bridge_config" default="$(find-pkg-share drive_by_vision)/config/gazebo/bridge.yaml" description="The topics that it carries"/>

  <include if="$(var teach)" file="$(find-pkg-share drive_by_vision)/launch/teach.launch.xml">
    <arg name="camera" value="false"/>
    <arg name="servo" value="false"/>
    <arg name="use_sim_time" value="true"/>
  </include>
  <include unless="$(var teach)" file="$(find-pkg-share drive_by_vision)/launch/repeat.launch.xml">
    <arg name="camera" value="false"/>
    <arg name="servo" value="false"/>
    <arg name="use_sim_time" value="true"/>
  </include>

  <node if="$(var bridge)" pkg="ros_gz_bridge" exec="parameter_bridge" name="ros_gz_bridge" namespace="$(var namespace)" output="screen">
    <param name="config_file" value="$(var bridge_config)" type="str"/>
  </node>

  <!-- ros_gz_sim's own launch file would hand the world's path to a shell. -->
  <group if="$(var gazebo)">
    <set_env name="GZ_SIM_RESOURCE_PATH" value="$(find-pkg-share drive_by_vision)/config/gazebo:$(env GZ_SIM_RESOURCE_PATH '')"/>
    <executable unless="$(var headless)" cmd="gz sim -r $(var world)" name="gazebo" output="screen"/>
    <executable if="$(var headless)" cmd="gz sim -r -s --headless-rendering $(var world)" name="gazebo" output="screen"/>
  </group>
</launch>
