<!--
  KUKA LWR 4+. Joints are in FRI order and FRI angles; all zeros is upright.
  Each body's frame is its standard DH frame, the last with d = 0 (the wrist centre).
  Link parameters: Gaz, Flacco and De Luca (2016), with inertias adjusted to be physically valid.
  Armature is the rotor inertia at the joint; frictionloss is what a guiding hand feels.
  Every geom is solid, but on the pedestal only those of contype 1 collide, which saves time.
-->
<mujoco model="lwr">
  <compiler angle="degree" autolimits="true"/>
  <option timestep="0.002"/>

  <custom>
    <numeric name="joint_speed_degrees" data="110 110 128 128 204 184 184"/>
  </custom>

  <asset>
    <material name="orange" rgba="1 0.42 0.05 1" specular="0.35" shininess="0.6"/>
    <material name="silver" rgba="0.76 0.77 0.8 1" specular="0.6" shininess="0.7"/>
    <material name="graphite" rgba="0.16 0.16 0.18 1"/>
  </asset>

  <default>
    <default class="lwr">
      <joint frictionloss="0.4"/>
      <geom type="capsule" material="orange" contype="2" conaffinity="0"/>
      <default class="ring">
        <geom type="cylinder" material="graphite"/>
      </default>
      <default class="cap">
        <geom type="cylinder" material="silver"/>
      </default>
    </default>
  </default>

  <worldbody>
    <body name="base" childclass="lwr">
      <!-- Nominal, since the base never moves; given, so that no mass depends on the geoms. -->
      <inertial mass="2" pos="0 0 0.055" diaginertia="0.005 0.005 0.005"/>
      <geom class="cap" size="0.085" fromto="0 0 0 0 0 0.02"/>
      <geom type="cylinder" size="0.066" fromto="0 0 0.02 0 0 0.11"/>
      <geom class="ring" size="0.063" fromto="0 0 0.108 0 0 0.118"/>
      <body name="link1" pos="0 0 0.31" euler="90 0 0">
        <inertial mass="4.194815" pos="-0.021639 0.01 -0.037688" diaginertia="0.01 0.001893 0.01"/>
        <joint name="A1" axis="0 1 0" range="-170 170" armature="3.2" actuatorfrcrange="-176 176"/>
        <geom size="0.061" fromto="0 -0.19 0 0 -0.13 0"/>
        <geom size="0.058" fromto="0 -0.13 0 0 0 -0.036"/>
        <geom class="cap" size="0.036" fromto="0 0 -0.07 0 0 -0.096"/>
        <body name="link2" euler="-90 0 0">
          <inertial mass="4.299685" pos="0.000328 -0.004113 0.082365"
                    fullinertia="0.048422 0.05 0.002612 -0.000003 0.000117 -0.000895"/>
          <joint name="A2" axis="0 -1 0" range="-120 120" armature="3.05" actuatorfrcrange="-176 176"/>
          <geom size="0.058" fromto="0 -0.036 0 0 0 0.13"/>
          <geom size="0.06" fromto="0 0 0.13 0 0 0.195"/>
          <geom class="cap" size="0.036" fromto="0 -0.07 0 0 -0.096 0"/>
          <geom class="ring" size="0.0615" fromto="0 0 0.196 0 0 0.204"/>
          <body name="link3" pos="0 0 0.4" euler="-90 0 0">
            <inertial mass="3.65853" pos="0.000259 0.113743 -0.0001"
                      fullinertia="0.048565 0.002448 0.05 -0.000271 -0.000002 -0.000558"/>
            <joint name="E1" axis="0 -1 0" range="-170 170" armature="2" actuatorfrcrange="-100 100"/>
            <geom size="0.06" fromto="0 0.195 0 0 0.13 0"/>
            <geom size="0.057" fromto="0 0.13 0 0 0 -0.036"/>
            <geom class="cap" size="0.035" fromto="0 0 -0.07 0 0 -0.095"/>
            <body name="link4" euler="90 0 0">
              <inertial mass="2.384667" pos="-0.001465 -0.000046 0.148581"
                        fullinertia="0.012423 0.007271 0.009988 0 -0.000519 -0.000548"/>
              <joint name="A3" axis="0 1 0" range="-120 120" armature="2.05" actuatorfrcrange="-100 100"/>
              <geom size="0.057" fromto="0 0.036 0 0 0 0.13"/>
              <geom size="0.058" fromto="0 0 0.13 0 0 0.19" contype="1"/>
              <geom class="cap" size="0.035" fromto="0 0.07 0 0 0.095 0"/>
              <geom class="ring" size="0.0595" fromto="0 0 0.191 0 0 0.199"/>
              <body name="link5" pos="0 0 0.39" euler="90 0 0">
                <inertial mass="1.703557" pos="-0.000379 -0.055353 -0.010126"
                          fullinertia="0.009462 0.003569 0.007859 -0.000168 -0.000079 -0.003646"/>
                <joint name="A4" axis="0 1 0" range="-170 170" armature="0.8" actuatorfrcrange="-100 100"/>
                <geom size="0.058" fromto="0 -0.19 0 0 -0.155 0"/>
                <geom size="0.04" fromto="0 -0.14 -0.014 0 -0.075 -0.046"/>
                <geom size="0.031" fromto="0 -0.075 -0.052 0 0 -0.055"/>
                <body name="link6" euler="-90 0 0">
                  <inertial mass="0.400071" pos="0.002074 0.058618 -0.0448"
                            fullinertia="0.002406 0.001742 0.003627 0.000041 -0.00001 -0.000573"/>
                  <joint name="A5" axis="0 -1 0" range="-120 120" armature="0.5" frictionloss="0.2"
                         actuatorfrcrange="-38 38"/>
                  <geom type="sphere" size="0.06" material="silver" contype="1"/>
                  <body name="link7">
                    <inertial mass="0.650144" pos="-0.00046 0.001479 0.071561"
                              diaginertia="0.0001 0.000126 0.000126"/>
                    <joint name="A6" axis="0 0 1" range="-170 170" armature="0.4" frictionloss="0.2"
                           actuatorfrcrange="-38 38"/>
                    <geom class="ring" size="0.04" fromto="0 0 0.04 0 0 0.066"/>
                    <geom class="cap" size="0.0315" fromto="0 0 0.066 0 0 0.078"/>
                    <site name="flange" pos="0 0 0.078" size="0.004"/>
                  </body>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <motor name="A1" joint="A1" ctrlrange="-176 176"/>
    <motor name="A2" joint="A2" ctrlrange="-176 176"/>
    <motor name="E1" joint="E1" ctrlrange="-100 100"/>
    <motor name="A3" joint="A3" ctrlrange="-100 100"/>
    <motor name="A4" joint="A4" ctrlrange="-100 100"/>
    <motor name="A5" joint="A5" ctrlrange="-38 38"/>
    <motor name="A6" joint="A6" ctrlrange="-38 38"/>
  </actuator>

  <keyframe>
    <!-- The flange points down, at (-0.55, 0, 0.05). -->
    <key name="home" qpos="0 1.1544365432 0 -1.4953272713 0 0.4918288391 0"/>
  </keyframe>
</mujoco>
