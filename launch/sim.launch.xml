<!-- The same nodes as on a real car, with the built-in simulator as camera and wheels. -->
<launch>
  <arg name="config" default="$(dirname)/../config/sim_small.yaml" description="A parameter file for the car and camera"/>
  <arg name="world" default="" description="town, track_o or track_p"/>
  <arg name="seed" default="" description="Chooses the town"/>
  <arg name="route" default="" description="Chooses the route in it"/>
  <arg name="weather" default="" description="noon, wet, overcast, heavy_rain, sunset or night"/>
  <arg name="traffic" default="" description="none, parked, moving or blocked"/>
  <arg name="signs" default="" description="Above 0, chooses where signs stand"/>
  <arg name="trial" default="" description="Chooses the car's start offset, trim and noise"/>
  <arg name="truth" default="" description="A CSV file for the car's true path"/>
  <arg name="time_limit" default="" description="Simulated seconds after which the simulator ends"/>
  <arg name="teach" default="false" description="true records a drive by the dashboard's joystick, and builds the map"/>

  <include unless="$(var teach)" file="$(find-pkg-share drive_by_vision)/launch/parts/pipeline.xml">
    <arg name="use_sim_time" value="true"/>
  </include>
  <include if="$(var teach)" file="$(find-pkg-share drive_by_vision)/launch/parts/teaching.xml">
    <arg name="lockstep" value="false"/>
    <arg name="use_sim_time" value="true"/>
  </include>
  <include file="$(find-pkg-share drive_by_vision)/launch/parts/views.xml">
    <arg name="dbv_teaching" value="$(var teach)"/>
  </include>

  <!-- Whoever has the dashboard may want to send the car on. -->
  <let name="dbv_stays" value=""/>
  <let name="dbv_stays" value="true" if="$(var dashboard)"/>

  <node pkg="drive_by_vision" exec="dbv_simulator" name="simulator" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="sim.world" value="$(var world)" type="str"/>
    <param name="sim.seed" value="$(var seed)" type="str"/>
    <param name="sim.route" value="$(var route)" type="str"/>
    <param name="sim.weather" value="$(var weather)" type="str"/>
    <param name="sim.traffic" value="$(var traffic)" type="str"/>
    <param name="sim.signs" value="$(var signs)" type="str"/>
    <param name="sim.trial" value="$(var trial)" type="str"/>
    <param name="ros.truth_file" value="$(var truth)" type="str"/>
    <param name="ros.time_limit" value="$(var time_limit)" type="str"/>
    <param name="ros.stay_on_arrival" value="$(var dbv_stays)" type="str"/>
    <param name="ros.lockstep" value="$(var lockstep)" type="str"/>
    <param name="ros.odometry" value="$(var odometry '')" type="str"/>
    <param name="use_sim_time" value="true"/>
    <remap from="camera/image_raw" to="$(var image_topic)"/>
    <remap from="camera/camera_info" to="$(var info_topic)"/>
  </node>
</launch>
