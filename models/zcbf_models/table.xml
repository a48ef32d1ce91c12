<!-- A table, 1.8 m square, with the arm's base in the middle of its top, which is z = 0. -->
<mujoco model="table">
  <asset>
    <material name="floor" rgba="0.88 0.9 0.94 1" emission="0.12" specular="0"/>
    <material name="wood" rgba="0.84 0.76 0.62 1" specular="0.1"/>
    <material name="steel" rgba="0.36 0.39 0.44 1"/>
  </asset>

  <worldbody>
    <light pos="-1 -1 2" dir="0.4 0.4 -1" type="directional" diffuse="0.35 0.35 0.35" castshadow="false"/>
    <geom name="floor" type="plane" pos="0 0 -0.75" size="20 20 1" material="floor"/>
    <body name="table">
      <geom type="box" pos="0 0 -0.025" size="0.9 0.9 0.025" material="wood" friction="0.3"/>
      <geom type="box" pos="-0.82 -0.82 -0.4" size="0.03 0.03 0.35" material="steel"/>
      <geom type="box" pos="-0.82 0.82 -0.4" size="0.03 0.03 0.35" material="steel"/>
      <geom type="box" pos="0.82 -0.82 -0.4" size="0.03 0.03 0.35" material="steel"/>
      <geom type="box" pos="0.82 0.82 -0.4" size="0.03 0.03 0.35" material="steel"/>
    </body>
  </worldbody>
</mujoco>
