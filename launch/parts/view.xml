<!-- The node `dbv_$(var dbv_view)`, given the arguments of views.xml. -->
<launch>
  <node unless="$(var dbv_is_car false)" pkg="drive_by_vision" exec="dbv_$(var dbv_view)" name="$(var dbv_view)" namespace="$(var namespace)" output="screen">
    <param name="config" value="$(var config)" type="str"/>
    <param name="map" value="$(var map)" type="str"/>
    <param name="localizer" value="$(var localizer '')" type="str"/>
    <param name="pilot" value="$(var pilot '')" type="str"/>
    <param name="pilot_model" value="$(var pilot_model '')" type="str"/>
    <param name="dashboard.address" value="$(var dashboard_address)" type="str"/>
    <param name="dashboard.port" value="$(var dashboard_port)" type="str"/>
    <param name="teleop.teaching" value="$(var dbv_teaching false)"/>
    <param name="link.side" value="$(var side both)" type="str"/>
    <!-- It wants the newest of everything, even where the other nodes take each picture. -->
    <param name="ros.lockstep" value="false"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="camera/image_raw" to="$(var image_topic camera/image_raw)"/>
    <remap from="camera/camera_info" to="$(var info_topic camera/camera_info)"/>
  </node>
</launch>
