<!-- A real car repeats a taught route. It stands until it is engaged. -->
<launch>
  <include file="$(dirname)/parts/pipeline.xml">
    <arg name="lockstep" value="false"/>
    <arg name="odometry" value="false"/>
  </include>
  <include file="$(dirname)/parts/car.xml">
    <arg name="teaching" value="false"/>
  </include>
  <include file="$(dirname)/parts/outputs.xml"/>
</launch>
