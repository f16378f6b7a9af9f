<?xml version="1.0" encoding="UTF-8"?>
<!-- Overfill protection of a tank, in Open-PSA's format. All figures are illustrative. -->
<opsa-mef>
  <define-fault-tree name="Tank">
    <define-gate name="NoTrip">
      <or>
        <gate name="Sensors"/>
        <basic-event name="Logic"/>
        <gate name="Valves"/>
      </or>
    </define-gate>
    <define-gate name="Sensors">
      <atleast min="2">
        <basic-event name="Level1"/>
        <basic-event name="Level2"/>
        <basic-event name="Level3"/>
      </atleast>
    </define-gate>
    <define-gate name="Valves">
      <and>
        <basic-event name="Inlet"/>
        <basic-event name="Backup"/>
      </and>
    </define-gate>
    <define-CCF-group name="Levels" model="beta-factor">
      <members>
        <basic-event name="Level1"/>
        <basic-event name="Level2"/>
        <basic-event name="Level3"/>
      </members>
      <distribution><float value="0.002"/></distribution>
      <factor level="3"><float value="0.05"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-parameter name="T_test" unit="hours"><float value="2190"/></define-parameter>
    <define-basic-event name="Logic">
      <GLM><float value="0"/><float value="1e-6"/><float value="0.125"/><system-mission-time/></GLM>
    </define-basic-event>
    <define-basic-event name="Inlet">
      <periodic-test><float value="4e-6"/><parameter name="T_test"/><float value="1000"/><system-mission-time/></periodic-test>
    </define-basic-event>
    <define-basic-event name="Backup">
      <exponential><float value="2.5e-6"/><system-mission-time/></exponential>
    </define-basic-event>
  </model-data>
</opsa-mef>
