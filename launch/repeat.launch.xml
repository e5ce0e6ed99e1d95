<!-- A real car repeats a taught route. It stands until it is engaged. -->
<launch>
  <!-- Under ros2 launch, $(dirname) does not come back from an included file. -->
  <let name="dbv_parts" value="$(dirname)/parts"/>

  <include file="$(var dbv_parts)/pipeline.xml">
    <arg name="lockstep" value="false"/>
    <arg name="odometry" value="false"/>
  </include>
  <include file="$(var dbv_parts)/car.xml">
    <arg name="teaching" value="false"/>
  </include>
  <include file="$(var dbv_parts)/outputs.xml"/>
</launch>
