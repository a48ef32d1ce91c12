<!-- The LWR on its pedestal, for MuJoCo's own tools. -->
<mujoco model="lwr on a pedestal">
  <include file="studio.xml"/>
  <include file="lwr.xml"/>
  <include file="pedestal.xml"/>
</mujoco>
