<!-- A pedestal on a floor. The origin is the arm's base, so the floor is below it. -->
<mujoco model="pedestal">
  <!-- Where the controller lets the tool go, in metres: clear of the pedestal and of the floor. -->
  <custom>
    <numeric name="least_tool_radius" data="0.28"/>
    <numeric name="lowest_tool_height" data="-0.45"/>
  </custom>

  <asset>
    <material name="floor" rgba="0.88 0.9 0.94 1" emission="0.12" specular="0"/>
  </asset>

  <worldbody>
    <light pos="-1 -1 2" dir="0.4 0.4 -1" type="directional" diffuse="0.35 0.35 0.35" castshadow="false"/>
    <geom name="floor" type="plane" pos="0 0 -0.6" size="20 20 1" material="floor" contype="0"/>
    <geom name="pedestal" type="cylinder" size="0.11" fromto="0 0 -0.6 0 0 0" rgba="0.36 0.39 0.44 1" contype="0"/>
    <geom type="cylinder" size="0.24" fromto="0 0 -0.6 0 0 -0.58" rgba="0.3 0.32 0.36 1" contype="0" conaffinity="0"/>
  </worldbody>
</mujoco>
