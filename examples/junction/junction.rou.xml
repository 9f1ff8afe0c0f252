<routes>
    <vType id="main"/>
    <vType id="side"/>
    <flow id="main" type="main" from="main_in" to="main_out" end="900" probability="0.2"/>
    <flow id="side" type="side" from="side_in" to="side_out" end="900" probability="0.1"/>
</routes>
