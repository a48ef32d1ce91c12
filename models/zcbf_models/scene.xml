<!-- The arm on its pedestal. The world origin is the arm's base, so the floor is below it. -->
<mujoco model="lwr on a pedestal">
  <include file="lwr.xml"/>

  <!-- Where the controller lets the tool go, in metres: clear of the pedestal and of the floor. -->
  <custom>
    <numeric name="least_tool_radius" data="0.28"/>
    <numeric name="lowest_tool_height" data="-0.45"/>
  </custom>

  <statistic center="-0.42 0 0.16" extent="0.85"/>

  <visual>
    <global azimuth="52" elevation="-24" offwidth="1920" offheight="1080" fovy="38"/>
    <headlight ambient="0.42 0.42 0.42" diffuse="0.42 0.42 0.42" specular="0.1 0.1 0.1"/>
    <quality shadowsize="0" offsamples="4" numslices="28" numstacks="10" numquads="1"/>
  </visual>

  <asset>
    <texture type="skybox" builtin="gradient" rgb1="0.97 0.98 1" rgb2="0.86 0.88 0.92" width="32" height="32"/>
    <material name="floor" rgba="0.88 0.9 0.94 1" emission="0.12" specular="0"/>
  </asset>

  <worldbody>
    <light pos="-1 -1 2" dir="0.4 0.4 -1" type="directional" diffuse="0.35 0.35 0.35" castshadow="false"/>
    <geom name="floor" type="plane" pos="0 0 -0.6" size="20 20 1" material="floor" contype="0"/>
    <geom name="pedestal" type="cylinder" size="0.11" fromto="0 0 -0.6 0 0 0" rgba="0.36 0.39 0.44 1" contype="0"/>
    <geom type="cylinder" size="0.24" fromto="0 0 -0.6 0 0 -0.58" rgba="0.3 0.32 0.36 1" contype="0" conaffinity="0"/>
  </worldbody>
</mujoco>
