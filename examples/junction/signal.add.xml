<additional>
    <!-- A state has a letter for each turn: the side road's two, then the main road's two. -->
    <tlLogic id="centre" type="static" programID="trial">
        <phase duration="{{main_green}}" state="rrGG"/>
        <phase duration="3" state="rryy"/>
        <phase duration="{{side_green}}" state="GGrr"/>
        <phase duration="3" state="yyrr"/>
    </tlLogic>
</additional>
