<!-- The table, with a shelf on a post beside the arm, at the height of its elbow. -->
<mujoco model="shelf">
  <include file="table.xml"/>
  <worldbody>
    <body name="shelf" pos="0.27 0.33 0">
      <geom type="box" pos="0 0 0.56" size="0.13 0.17 0.012" material="wood"/>
      <geom type="box" pos="0 0.155 0.274" size="0.02 0.015 0.274" material="steel"/>
    </body>
  </worldbody>
</mujoco>
