<!-- A person drives a real car, which is recorded. Ctrl-C ends the drive and builds the map. -->
<launch>
  <!-- ros2 launch lists no arguments of a file that it finds by $(dirname) or a variable. -->
  <include file="$(find-pkg-share drive_by_vision)/launch/parts/side.xml"/>
  <let name="dbv_teaching" value="true"/>

  <include file="$(find-pkg-share drive_by_vision)/launch/parts/teaching.xml"/>
  <include file="$(find-pkg-share drive_by_vision)/launch/parts/car.xml"/>
  <include file="$(find-pkg-share drive_by_vision)/launch/parts/outputs.xml"/>
  <include file="$(find-pkg-share drive_by_vision)/launch/parts/views.xml"/>
</launch>
