<edges>
    <edge id="main_in" from="west" to="centre" speed="13.9"/>
    <edge id="main_out" from="centre" to="east" speed="13.9"/>
    <edge id="side_in" from="south" to="centre" speed="13.9"/>
    <edge id="side_out" from="centre" to="north" speed="13.9"/>
</edges>
