<!-- The table, with a vase in front of the arm: 10 cm across, 17 cm tall, and too heavy to shift. -->
<mujoco model="vase">
  <include file="table.xml"/>
  <asset>
    <material name="glaze" rgba="0.93 0.93 0.9 1" specular="0.6" shininess="0.8"/>
  </asset>
  <worldbody>
    <body name="vase" pos="0.57 0 0">
      <geom type="cylinder" size="0.032" fromto="0 0 0 0 0 0.012" material="glaze"/>
      <geom type="ellipsoid" size="0.05 0.05 0.066" pos="0 0 0.066" material="glaze"/>
      <geom type="cylinder" size="0.021" fromto="0 0 0.1 0 0 0.162" material="glaze"/>
      <geom type="cylinder" size="0.03" fromto="0 0 0.162 0 0 0.17" material="glaze"/>
    </body>
  </worldbody>
</mujoco>
