<!--
  A light six-joint arm with an offset wrist, written to be awkward: its base is off the origin and
  turned, it has no rotor inertia, its joints have a ref, lopsided or no limits and no names, and
  its names clash with ours.
-->
<mujoco model="six">
  <compiler angle="radian"/>
  <option timestep="0.0005" integrator="RK4" gravity="0 0 -1"/>

  <default>
    <geom type="capsule" size="0.03" rgba="0.3 0.5 0.8 1" density="600" margin="0.002"/>
    <joint damping="0.2" axis="0 1 0"/>
    <position kp="500" kv="20" forcerange="-40 40"/>
    <default class="wrist">
      <geom size="0.022"/>
      <position kp="80" kv="3" forcerange="-9 8"/>
    </default>
  </default>

  <asset>
    <material name="floor" rgba="0.2 0.2 0.2 1"/>
  </asset>

  <worldbody>
    <body name="pedestal" pos="0.2 -0.1 0.3" euler="0 0 1.5707963268">
      <geom type="cylinder" size="0.06" fromto="0 0 0 0 0 0.08" material="floor"/>
      <body name="turret" pos="0 0 0.08" gravcomp="1">
        <joint name="pan" axis="0 0 1"/>
        <geom fromto="0 0 0.04 0 0 0.1" size="0.04"/>
        <body name="upper" pos="0 0.06 0.1" gravcomp="1">
          <joint name="lift" range="-1.5 2.6" ref="0.3"/>
          <geom fromto="0 0 0 0 0 0.36"/>
          <body name="fore" pos="0 -0.05 0.36" gravcomp="1">
            <joint name="elbow" range="-0.2 2.8"/>
            <geom fromto="0 0 0 0 0 0.33"/>
            <body pos="0 0 0.33" childclass="wrist">
              <joint range="-6.28 6.28"/>
              <geom fromto="0 0 0 0 0.07 0"/>
              <body pos="0 0.07 0">
                <joint name="yaw" axis="0 0 1" range="-6.28 6.28" actuatorfrcrange="-6 6"/>
                <geom fromto="0 0 0 0 0 0.07"/>
                <body name="hand" pos="0 0 0.07">
                  <joint name="roll"/>
                  <geom fromto="0 0 0 0 0.04 0"/>
                  <site name="tool" pos="0 0.062 0" zaxis="0 1 0"/>
                  <frame pos="0.03 0.03 0" euler="0 0.4 0">
                    <body name="jaw" euler="0.2 0 0">
                      <joint name="grip" axis="0 0 1" pos="0.01 0 0" range="0 1"/>
                      <geom size="0.005" fromto="0 0 0 0 0.02 0"/>
                    </body>
                  </frame>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <position joint="grip" class="wrist"/>
    <position joint="elbow" gear="0.5"/>
    <position joint="pan"/>
    <position joint="lift"/>
    <position joint="yaw" class="wrist"/>
    <position joint="roll" class="wrist"/>
  </actuator>

  <sensor>
    <framepos objtype="site" objname="tool"/>
  </sensor>

  <keyframe>
    <key name="home" qpos="-1.5707963268 0.6 1.5 -0.2292036732 -1.5707963268 0 0.6"/>
  </keyframe>
</mujoco>
