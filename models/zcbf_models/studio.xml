<!-- The physics options and the picture that every arm and scene is given. -->
<mujoco model="studio">
  <!-- A diverged simulation must be reported, not restarted. -->
  <option timestep="0.002">
    <flag autoreset="disable"/>
  </option>

  <statistic center="-0.42 0 0.16" extent="0.85"/>

  <visual>
    <global azimuth="52" elevation="-24" offwidth="1920" offheight="1080" fovy="38"/>
    <headlight ambient="0.42 0.42 0.42" diffuse="0.42 0.42 0.42" specular="0.1 0.1 0.1"/>
    <quality shadowsize="0" offsamples="4" numslices="28" numstacks="10" numquads="1"/>
  </visual>

  <asset>
    <texture type="skybox" builtin="gradient" rgb1="0.97 0.98 1" rgb2="0.86 0.88 0.92" width="32" height="32"/>
  </asset>
</mujoco>
