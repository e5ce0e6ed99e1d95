<!-- Which computer this is, and where a real car's own sensors publish. The car's nodes run unless
     `dbv_is_laptop`, and the laptop's unless `dbv_is_car`. -->
<launch>
  <arg name="side" default="both" description="car or laptop starts only that computer's nodes">
    <choice value="both"/>
    <choice value="car"/>
    <choice value="laptop"/>
  </arg>
  <arg name="odom" default="" description="reversed where the speed on odom has the wrong sign; ignored does without it"/>
  <arg name="odom_topic" default="odom" description="Odometry"/>
  <arg name="imu_topic" default="imu" description="Imu, for its gyro"/>
  <let name="dbv_is_car" value="false"/>
  <let name="dbv_is_laptop" value="false"/>
  <let name="dbv_is_$(var side)" value="true"/>
</launch>
